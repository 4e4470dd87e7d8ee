# The US EIA's hourly series, stamped in UTC at the end of each hour.
# Run with timezone=America/Chicago and triad.rule=ercot_4cp.
sources:
  - table: grid
    path: ercot_2015_2020.csv.gz
    timezone: UTC
    stamps: end
    missing: [MISSING, EMPTY]
    columns:
      demand_mw: demand (MW)
      demand_forecast_mw: forecast demand (MW)
