"""What the review screens show, and the edits that a reviewer makes."""
