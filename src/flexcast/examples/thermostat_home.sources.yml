# One home in weekly pairs of meter and thermostat files, every 5 minutes.
# The dates were shifted by the publisher, so the clock follows no real zone: keep timezone=UTC.
sources:
  - path: "meter_data_*.csv.gz"
    site: thermostat_home
    timezone: UTC
    columns:
      heat_pump_kw: {from: hvac, unit: W}  # includes the backup heater
      other_load_kw: {from: net, minus: hvac, unit: W}
      load_kw: {from: net, unit: W}
  - path: "thermostat_data_*.csv.gz"
    site: thermostat_home
    timezone: UTC
    columns:
      indoor_c: T_in
      outdoor_c: T_out
      humidity_pct: {from: rh_out, scale: 100}
