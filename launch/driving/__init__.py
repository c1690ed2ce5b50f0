"""What every kind of traffic shares: its interface, and the CAVs' autopilots and sensors."""
