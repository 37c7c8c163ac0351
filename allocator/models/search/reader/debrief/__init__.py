"""Read what was searched without a find: reports, tracks, and plans that were carried out."""
