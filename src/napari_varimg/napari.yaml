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
  menus:
    napari/layers/filter:
      - command: napari-varimg.enhance
      - command: napari-varimg.inpaint
      - command: napari-varimg.deconvolve
      - command: napari-varimg.selective_filter
      - command: napari-varimg.denoise
    napari/layers/segment:
      - command: napari-varimg.selective_filter
