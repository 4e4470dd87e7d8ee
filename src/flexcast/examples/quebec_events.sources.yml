# A long table of three groups of homes, read as the mean home of each. Run with timezone=America/Toronto.
sources:
  - path: lcpr.csv.gz
    site_column: substation
    timestamp: timestamp_local
    timezone: America/Toronto
    columns:
      load_kw: {from: total_energy_consumed, per: connected_clients, unit: kWh, kind: energy}
      outdoor_c: average_outside_temperature
      irradiance_w_m2: average_solar_radiance
      wind_m_s: average_wind_speed
