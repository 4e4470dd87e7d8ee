# Octopus Agile prices in pence, with no header row.
sources:
  - table: prices
    path: agile_*.csv.gz
    header: [timestamp, local_time, region, region_name, pence]
    columns:
      price_per_kwh: {from: pence, scale: 0.01}
