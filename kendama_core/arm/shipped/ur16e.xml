<!-- Lengths, masses, principal inertias and limits are Universal Robots' figures, from
     Universal_Robots_ROS2_Description, config/ur16e. The capsules are ours. -->
<mujoco model="ur16e">
  <default>
    <joint range="-360 360"/>
    <geom type="capsule"/>
  </default>
  <custom>
    <numeric name="max_joint_speed_degrees" data="120 120 180 180 180 180"/>
    <numeric name="posture_degrees" data="90 -55 95 -40 90 0"/>
  </custom>
  <worldbody>
    <body name="base">
      <geom size="0.095" fromto="0 0 0 0 0 0.1"/>
      <body name="shoulder" pos="0 0 0.1807">
        <joint name="shoulder_pan" actuatorfrcrange="-330 330"/>
        <inertial mass="7.369" pos="0 -0.03 -0.016" diaginertia="0.03351 0.021 0.03374"/>
        <geom size="0.08" fromto="0 0 0 0 -0.176 0"/>
        <body name="upper_arm" euler="90 0 0">
          <joint name="shoulder_lift" actuatorfrcrange="-330 330"/>
          <inertial mass="10.45" pos="-0.1764 0 0.16" diaginertia="0.02796 0.47558 0.47635"/>
          <geom size="0.07" fromto="0 0 0.176 -0.4784 0 0.176"/>
          <body name="forearm" pos="-0.4784 0 0">
            <joint name="elbow" range="-180 180" actuatorfrcrange="-150 150"/>
            <inertial mass="4.321" pos="-0.166 0 0.065" diaginertia="0.01091 0.1206 0.11714"/>
            <geom size="0.065" fromto="0 0 0.176 0 0 0.04"/>
            <geom size="0.048" fromto="0 0 0.04 -0.36 0 0.04"/>
            <body name="wrist_1" pos="-0.36 0 0.17415">
              <joint name="wrist_1" actuatorfrcrange="-54 54"/>
              <inertial mass="2.18" pos="0 -0.011 -0.009" diaginertia="0.00609 0.00579 0.00245"/>
              <geom size="0.048" fromto="0 0 -0.134 0 0 0"/>
              <body name="wrist_2" pos="0 -0.11985 0" euler="90 0 0">
                <joint name="wrist_2" actuatorfrcrange="-54 54"/>
                <inertial mass="2.033" pos="0 0.012 -0.018" diaginertia="0.00389 0.00363 0.00219"/>
                <geom size="0.048" fromto="0 0 -0.11985 0 0 0"/>
                <body name="wrist_3" pos="0 0.11655 0" euler="-90 0 0">
                  <joint name="wrist_3" actuatorfrcrange="-54 54"/>
                  <inertial mass="0.907" pos="0 0 -0.044" diaginertia="0.00117 0.00118 0.00084"/>
                  <geom size="0.048" fromto="0 0 -0.11655 0 0 -0.048"/>
                  <site name="attachment_site"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
