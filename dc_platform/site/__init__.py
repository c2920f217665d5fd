"""The site file: one data center, its limits and where its data comes from."""

from dc_platform.site.loading import load_site
from dc_platform.site.schema import Site

__all__ = ["Site", "load_site"]
