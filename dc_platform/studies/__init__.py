"""Studies: variants of a site, solved on the same days. docs/studies.md is the manual."""
