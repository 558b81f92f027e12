"""An OCPP charging station."""
