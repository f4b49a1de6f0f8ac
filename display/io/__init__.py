"""The files of the display package: pictures, tables of measurements, versioned settings."""
