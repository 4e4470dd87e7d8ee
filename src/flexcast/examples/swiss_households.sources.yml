# A wide table: one column a home, kWh per 15 minutes. weather.csv beside it needs no entry.
# Run with timezone=Europe/Zurich.
sources:
  - path: kwh_per_15min.csv.gz
    wide: true
    columns:
      load_kw: {unit: kWh, kind: energy}
