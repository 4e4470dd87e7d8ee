"""How long can a heat pump be off, or forced on, before comfort suffers?"""
