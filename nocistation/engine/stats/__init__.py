"""Statistics across people, on arrays with one row a person. Every interval is of 95 %."""
