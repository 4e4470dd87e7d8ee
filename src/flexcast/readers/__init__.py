"""From users' files to clean tables on a UTC grid. Nothing here loads torch or Kedro."""
