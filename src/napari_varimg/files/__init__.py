"""Reading images with their metadata, and writing results so that nothing is lost. Internal."""
