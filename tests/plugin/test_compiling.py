from napari_diffusivity.plugin.compiling import compile_in_background


def test_one_process_compiles_everything_and_ends_by_itself():
    process = compile_in_background()
    assert compile_in_background() is process
    assert process.wait() == 0
