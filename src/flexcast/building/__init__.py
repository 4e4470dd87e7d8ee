"""How many kWh can heat pump, PV and battery shift each hour tomorrow?"""
