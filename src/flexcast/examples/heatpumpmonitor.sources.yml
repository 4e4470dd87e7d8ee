# Hourly HeatpumpMonitor.org exports, one file a home. Run with timezone=Europe/London.
# The stamps claim UTC but are early, by an amount inferred from when the day is warmest.
sources:
  - path: "system_3*.csv.gz"
    shift_hours: 15
    columns: &columns
      heat_pump_kw: {from: heatpump_elec, unit: W}
      heat_kw: {from: heatpump_heat, unit: W}
      indoor_c: heatpump_roomT
      outdoor_c: heatpump_outsideT
  - path: "system_[!3]*.csv.gz"
    shift_hours: 8
    columns: *columns
