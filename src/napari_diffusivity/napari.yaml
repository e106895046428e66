name: napari-diffusivity
display_name: Diffusivity
visibility: public
categories: [Measurement, IO, Visualization]
contributions:
  commands:
    - id: napari-diffusivity.estimate
      title: Estimate diffusion
      python_name: napari_diffusivity.plugin.dock:MainDock
    - id: napari-diffusivity.explore
      title: Explore tracks
      python_name: napari_diffusivity.plugin.tabs.explore:ExploreDock
    - id: napari-diffusivity.noise
      title: Check the errors
      python_name: napari_diffusivity.plugin.forms.panel:noise
    - id: napari-diffusivity.check
      title: Check the fit
      python_name: napari_diffusivity.plugin.forms.panel:check
    - id: napari-diffusivity.drift
      title: Remove drift
      python_name: napari_diffusivity.plugin.forms.panel:drift
    - id: napari-diffusivity.posterior
      title: Posterior D
      python_name: napari_diffusivity.plugin.forms.panel:posterior
    - id: napari-diffusivity.populations
      title: Find populations
      python_name: napari_diffusivity.plugin.forms.panel:populations
    - id: napari-diffusivity.changes
      title: Find changes
      python_name: napari_diffusivity.plugin.forms.panel:changes
    - id: napari-diffusivity.map
      title: Map diffusion
      python_name: napari_diffusivity.plugin.forms.panel:map
    - id: napari-diffusivity.regions
      title: D by region
      python_name: napari_diffusivity.plugin.forms.panel:regions
    - id: napari-diffusivity.open
      title: Open track file
      python_name: napari_diffusivity.plugin.forms.opening:OpenPage
    - id: napari-diffusivity.link
      title: Link localizations
      python_name: napari_diffusivity.plugin.forms.linking:LinkPage
    - id: napari-diffusivity.batch
      title: Run a batch
      python_name: napari_diffusivity.plugin.tabs.batch:BatchTab
    - id: napari-diffusivity.read
      title: Read tracks and localizations
      python_name: napari_diffusivity.plugin.files:get_reader
    - id: napari-diffusivity.write_tracks
      title: Save tracks
      python_name: napari_diffusivity.plugin.files:write_tracks
    - id: napari-diffusivity.sample
      title: Simulate slow and fast molecules
      python_name: napari_diffusivity.plugin.demo:sample_layers
  widgets:
    - { command: napari-diffusivity.estimate, display_name: Estimate diffusion }
    - { command: napari-diffusivity.open, display_name: Open track file }
    - { command: napari-diffusivity.link, display_name: Link localizations }
    - { command: napari-diffusivity.explore, display_name: Explore tracks }
    - { command: napari-diffusivity.noise, display_name: Check the errors }
    - { command: napari-diffusivity.drift, display_name: Remove drift }
    - { command: napari-diffusivity.check, display_name: Check the fit }
    - { command: napari-diffusivity.posterior, display_name: Posterior D }
    - { command: napari-diffusivity.populations, display_name: Find populations }
    - { command: napari-diffusivity.changes, display_name: Find changes }
    - { command: napari-diffusivity.map, display_name: Map diffusion }
    - { command: napari-diffusivity.regions, display_name: D by region }
    - { command: napari-diffusivity.batch, display_name: Run a batch }
  readers:
    - command: napari-diffusivity.read
      accepts_directories: true
      filename_patterns:
        ["*.csv", "*.tsv", "*.txt", "*.dat", "*.parquet", "*.pq", "*.xlsx", "*.xls", "*.xml",
         "*.hdf5", "*.h5", "*.pmx", "*.mat", "*.npy", "*.npz", "*.trxyt", "*.trc", "*.mdf",
         "*.geff", "*.zarr", "*.nd2"]
  writers:
    - command: napari-diffusivity.write_tracks
      display_name: tracks
      layer_types: [tracks]
      filename_extensions: [.csv, .parquet]
  sample_data:
    - command: napari-diffusivity.sample
      key: slow_and_fast
      display_name: Slow and fast molecules
