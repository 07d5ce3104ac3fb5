"""Many solves put together: frontiers, certification and the backtest."""
