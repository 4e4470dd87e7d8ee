# NESO's files are recognised by their headers; ENTSO-E's forecasts need mapping.
# Run with timezone=Europe/London.
sources:
  - {table: grid, path: "neso_demand/*.csv.gz"}
  - table: grid
    path: entsoe/load_forecast.parquet
    columns:
      demand_forecast_mw: load_forecast_Forecasted Load_mw
  - table: grid
    path: entsoe/wind_solar_forecast.parquet
    columns:
      wind_forecast_mw: [forecast_wind_offshore_mw, forecast_wind_onshore_mw]
      solar_forecast_mw: forecast_solar_mw
  - table: grid_daily
    path: official_daily_peaks_2025_26.csv
    columns:
      settled_peak_mw: net_system_demand_mw
  - table: grid_daily
    path: hadcet_daily.txt.gz
    delimiter: whitespace
    columns:
      outdoor_c: Value
  - {table: official_peaks, path: official_triads.csv}
