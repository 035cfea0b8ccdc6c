"""What the ocean models share: the base class, seawater's temperature, and a made-up ocean for their examples."""
