"""The example tables that come with the package."""
