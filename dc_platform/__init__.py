"""Day-ahead planning for data centers under grid limits.

The supported Python interface is what `dc_platform.optimization`, `dc_platform.site` and
`dc_platform.errors` list in `__all__`. Every other module is private and may change.
"""
