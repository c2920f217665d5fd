"""What each asset does, as plain functions: from a site's sources to plans and settlements."""
