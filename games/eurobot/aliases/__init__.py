"""Earlier names of modules, which import as `games.eurobot.NAME`."""
