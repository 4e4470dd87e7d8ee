# OpenEnergyMonitor feeds in watts, stamped in Unix seconds. Run with timezone=Europe/London.
sources:
  - path: feeds.csv.gz
    site: uk_pv_home
    timestamp: time
    columns:
      heat_pump_kw: {from: heat_pump_w, unit: W}
      pv_kw: {from: solar_w, unit: W}
      other_load_kw: {from: [appliances_w, cooker_w, lighting_w], unit: W}
      load_kw: {from: [heat_pump_w, appliances_w, cooker_w, lighting_w, ev_w], unit: W}
  - table: prices
    path: feeds.csv.gz
    timestamp: time
    columns:
      price_per_kwh: {from: agile_import_p_kwh, unit: hundredths_per_kwh}
