"""Opening stores while the market is being learnt."""
