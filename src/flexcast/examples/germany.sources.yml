# German day-ahead prices in euros per MWh.
sources:
  - table: prices
    path: germany_*.csv.gz
    timestamp: local_datetime
    columns:
      price_per_kwh: {from: DE_price, unit: per_mwh}
