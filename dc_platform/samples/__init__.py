"""Files to start from: a site to edit, and a site with generated data."""
