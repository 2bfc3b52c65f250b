"""What the frame loop needs to know about each method: its memory, margin, surveys and solver."""
