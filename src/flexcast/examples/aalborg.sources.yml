# A district heating meter's running counter, and a temperature file with no header row.
# Run with timezone=Europe/Copenhagen.
sources:
  - path: heat_meter.csv.gz
    site: aalborg
    timestamp: time_rounded
    columns:
      heat_kw: {from: energy_heat_kwh, unit: kWh, kind: counter}
  - table: weather
    path: temperature.csv.gz
    header: [timestamp, outdoor_c]
