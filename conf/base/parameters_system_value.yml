# See docs/system_value.md.
system_value:
  carbon_caps: [100.0, 25.0]
  flexible_shares: [0.25, 1.0]
  shiftable_kwh: null
  year: null
  days: 36
  homes_million: 25.0
  annual_heat_kwh: 11000.0
  heat_pump_kw: 3.5
  cop_at_0_c: 2.5
  cop_per_c: 0.07
  preheat_loss_per_hour: 0.03
  boiler_efficiency: 0.88
  gas_plant_efficiency: 0.5
  gas_g_per_kwh: 183.0
  nuclear_availability: 0.9
  security_margin: 0.1
  wind_credit: 0.1
  costs:
    wind: 150.0
    solar: 50.0
    nuclear: 600.0
    gas_plant: 75.0
    network: 80.0
    gas_fuel: 25.0
