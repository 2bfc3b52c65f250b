"""What several jobs compute with: differences, transforms, pyramids, histograms and patches."""
