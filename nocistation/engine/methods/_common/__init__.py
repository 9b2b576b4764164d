"""What several analysis methods share."""
