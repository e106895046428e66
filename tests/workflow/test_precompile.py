from napari_diffusivity.questions import all_questions
from napari_diffusivity.workflow import precompile


def test_the_sample_takes_each_question_through_to_its_answer(monkeypatch):
    answered, ask, load = set(), precompile.ask, precompile.load
    monkeypatch.setattr(precompile, "ask", lambda *arguments: answered.add(ask(*arguments).name))
    monkeypatch.setattr(precompile, "load", lambda movie: load(movie) and answered.add("movie"))
    precompile.compile_all()
    # It needs a file, and shares its kernels with the map.
    assert answered == {*all_questions(), "movie"} - {"regions"}
