"""What every part shares: names of axes and fields, samples, settings, errors and safe writes."""
