"""Brain Products amplifiers, through the Remote Data Access server of their recorder."""
