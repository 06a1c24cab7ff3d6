"""Results in other tools' formats: CSV, Parquet, xlsx, GeoJSON, OMX, MATSim and charts."""
