# The sites are those in DC_PLATFORM_SITES, or else all that were run in DC_PLATFORM_HOME.
load_from:
  - python_module:
      module_name: dc_platform.definitions
      location_name: dc_platform
