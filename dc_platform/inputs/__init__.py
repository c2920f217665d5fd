"""A site's inputs: reading them, storing them, and what was known of them at a moment."""
