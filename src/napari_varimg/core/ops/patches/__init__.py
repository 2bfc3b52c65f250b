"""Finding similar patches, and filtering or combining them."""
