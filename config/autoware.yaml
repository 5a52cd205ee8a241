# For Autoware. Lay it over your vehicle's file: config:=my_vehicle.yaml,autoware.yaml
#
# Launch autoware_core's localization with vehicle_twist_input_topic:=/ego/twist.
# docs/wiring.md has the reasons, and the way into the full stack.
/**:
  ros__parameters:
    frames:
      body: base_link     # ekf_localizer wants exactly this name, without a prefix
    body_height: 0.0      # base_link lies on the ground under the rear axle
    mounts_from_tf: true  # from the sensor kit's description, which must have the IMU and radars
    tf:
      mode: none          # ekf_localizer sends map -> base_link
    output:
      rate: 25.0          # it steps at 50 Hz, uses each twist in two steps, and queues two
