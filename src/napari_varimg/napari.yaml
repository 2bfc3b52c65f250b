name: napari-varimg
display_name: Variational imaging
visibility: public
categories: [Image Processing]
contributions:
  commands:
    - id: napari-varimg.enhance
      title: Enhance contrast and colour
      python_name: napari_varimg.gui.widgets:Enhance
    - id: napari-varimg.inpaint
      title: Inpaint under a mask
      python_name: napari_varimg.gui.widgets:Inpaint
    - id: napari-varimg.deconvolve
      title: Deconvolve
      python_name: napari_varimg.gui.widgets:Deconvolve
    - id: napari-varimg.selective_filter
      title: Smooth one region
      python_name: napari_varimg.gui.widgets:SelectiveFilter
    - id: napari-varimg.denoise
      title: Denoise
      python_name: napari_varimg.gui.widgets:Denoise
    - id: napari-varimg.sharpen
      title: Sharpen a soft photograph
      python_name: napari_varimg.gui.widgets:Sharpen
    - id: napari-varimg.even_light
      title: Even out the light
      python_name: napari_varimg.gui.widgets:EvenLight
    - id: napari-varimg.remove_stripes
      title: Remove stripes
      python_name: napari_varimg.gui.widgets:RemoveStripes
    - id: napari-varimg.sample_sharpen
      title: Soft photograph
      python_name: napari_varimg.gui.samples:sharpen
    - id: napari-varimg.sample_even_light
      title: Unevenly lit fields
      python_name: napari_varimg.gui.samples:even_light
    - id: napari-varimg.sample_remove_stripes
      title: Striped cell
      python_name: napari_varimg.gui.samples:remove_stripes
    - id: napari-varimg.sample_dust
      title: Dusty print
      python_name: napari_varimg.gui.samples:dust
    - id: napari-varimg.sample_enhance
      title: Dull photograph
      python_name: napari_varimg.gui.samples:enhance
    - id: napari-varimg.sample_inpaint
      title: Scratched photograph
      python_name: napari_varimg.gui.samples:inpaint
    - id: napari-varimg.sample_deconvolve
      title: Blurred photograph
      python_name: napari_varimg.gui.samples:deconvolve
    - id: napari-varimg.sample_selective_filter
      title: Portrait with strokes
      python_name: napari_varimg.gui.samples:selective_filter
    - id: napari-varimg.sample_denoise
      title: Noisy time-lapse
      python_name: napari_varimg.gui.samples:denoise
    - id: napari-varimg.sample_object
      title: Photograph with an object to remove
      python_name: napari_varimg.gui.samples:remove_object
    - id: napari-varimg.sample_shake
      title: Shaken photograph
      python_name: napari_varimg.gui.samples:shake
    - id: napari-varimg.sample_film
      title: Dim, dusty film
      python_name: napari_varimg.gui.samples:film
    - id: napari-varimg.read
      title: Open an image with its metadata
      python_name: napari_varimg.layers._reader:get_reader
    - id: napari-varimg.write
      title: Save images with their metadata
      python_name: napari_varimg.layers._writer:write
  readers:
    - command: napari-varimg.read
      accepts_directories: true
      filename_patterns:
        ["*.czi", "*.nd2", "*.lif", "*.dv", "*.r3d",
         "*.lsm", "*.stk", "*.ome", "*.zarr", "*.tif", "*.tiff", "*.btf",
         "*.tf8", "*.tf2", "*.png", "*.apng", "*.jpg", "*.jpeg", "*.bmp", "*.webp", "*.heic", "*.heif",
         "*.hif", "*.dng", "*.cr2", "*.cr3", "*.crw", "*.nef", "*.nrw", "*.arw", "*.sr2",
         "*.srf", "*.raf", "*.orf", "*.rw2", "*.rwl", "*.pef", "*.srw", "*.3fr",
         "*.iiq", "*.erf", "*.kdc", "*.dcr", "*.mef", "*.mos", "*.mrw"]
  writers:
    # napari's own writers must win wherever the user has not chosen this one, and npe2 takes this
    # plugin for "napari" too. It prefers the writer with the longest matching extension, so
    # ".ome.tif" is not listed, and then the one with the fewest types of layer.
    - command: napari-varimg.write
      display_name: Image with its metadata
      layer_types: ["image*", "labels*"]
      filename_extensions: [".tif", ".tiff", ".zarr", ".png", ".jpg", ".jpeg", ".webp", ".bmp"]
  widgets:
    - command: napari-varimg.enhance
      display_name: Enhance
    - command: napari-varimg.inpaint
      display_name: Inpaint
    - command: napari-varimg.deconvolve
      display_name: Deconvolve
    - command: napari-varimg.selective_filter
      display_name: Selective filter
    - command: napari-varimg.denoise
      display_name: Denoise
    - command: napari-varimg.sharpen
      display_name: Sharpen
    - command: napari-varimg.even_light
      display_name: Even light
    - command: napari-varimg.remove_stripes
      display_name: Remove stripes
  sample_data:
    - key: enhance_sample
      command: napari-varimg.sample_enhance
      display_name: Dull photograph (Enhance)
    - key: inpaint_sample
      command: napari-varimg.sample_inpaint
      display_name: Scratched photograph (Inpaint)
    - key: deconvolve_sample
      command: napari-varimg.sample_deconvolve
      display_name: Blurred photograph (Deconvolve)
    - key: selective_filter_sample
      command: napari-varimg.sample_selective_filter
      display_name: Portrait with strokes (Selective filter)
    - key: denoise_sample
      command: napari-varimg.sample_denoise
      display_name: Noisy time-lapse (Denoise)
    - key: object_sample
      command: napari-varimg.sample_object
      display_name: Object to remove (Inpaint)
    - key: shake_sample
      command: napari-varimg.sample_shake
      display_name: Shaken photograph (Deconvolve)
    - key: film_sample
      command: napari-varimg.sample_film
      display_name: Dim, dusty film (Denoise, Inpaint)
    - key: sharpen_sample
      command: napari-varimg.sample_sharpen
      display_name: Soft photograph (Sharpen)
    - key: even_light_sample
      command: napari-varimg.sample_even_light
      display_name: Unevenly lit fields (Even light)
    - key: remove_stripes_sample
      command: napari-varimg.sample_remove_stripes
      display_name: Striped cell (Remove stripes)
    - key: dust_sample
      command: napari-varimg.sample_dust
      display_name: Dusty print (Inpaint)
  menus:
    napari/layers/filter:
      - command: napari-varimg.enhance
      - command: napari-varimg.inpaint
      - command: napari-varimg.deconvolve
      - command: napari-varimg.selective_filter
      - command: napari-varimg.denoise
      - command: napari-varimg.sharpen
      - command: napari-varimg.even_light
      - command: napari-varimg.remove_stripes
    napari/layers/segment:
      - command: napari-varimg.selective_filter
