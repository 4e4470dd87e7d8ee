# Open Power System Data: running kWh counters. Run with timezone=Europe/Berlin.
sources:
  - path: household_data_60min_singleindex.csv.gz
    site: konstanz
    timestamp: utc_timestamp
    columns:
      heat_pump_kw: {from: DE_KN_residential4_heat_pump, unit: kWh, kind: counter}
      pv_kw: {from: DE_KN_residential4_pv, unit: kWh, kind: counter}
      other_load_kw:
        from: [DE_KN_residential4_grid_import, DE_KN_residential4_pv]
        minus: [DE_KN_residential4_grid_export, DE_KN_residential4_heat_pump]
        unit: kWh
        kind: counter
