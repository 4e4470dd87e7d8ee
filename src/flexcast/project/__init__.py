"""How flexcast configures and runs Kedro."""
