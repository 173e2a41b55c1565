"""An output-feedback tube MPC for any linear plant."""
