"""Drawing a report as HTML or PDF."""
