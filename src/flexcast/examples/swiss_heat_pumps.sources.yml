# One file a home, kWh per 15 minutes. The stamps claim UTC but are local, and mark interval ends.
# Run with timezone=Europe/Zurich.
sources:
  - path: "*.csv.gz"
    timezone: Europe/Zurich
    ignore_offset: true
    stamps: end
    columns:
      heat_pump_kw: {from: kWh_heat_pump, unit: kWh, kind: energy}
      other_load_kw: {from: kWh_other_appliances, unit: kWh, kind: energy}
      load_kw: {from: kWh_aggregated, unit: kWh, kind: energy}
      outdoor_c: hourly_avgtemp
