"""OCPP-J 1.6 and 2.0.1: JSON remote calls between a charging station and a central system."""
