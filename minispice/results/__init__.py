"""Internal. Waveforms, measures, files and plots. Nothing here knows a solver."""
