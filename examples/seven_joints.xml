<!-- A made-up arm with seven joints, to show what Kendama reads from a file (docs/arms.md). -->
<mujoco model="seven joints">
  <compiler angle="degree"/>
  <custom>
    <numeric name="max_joint_speed_degrees" data="150 150 150 150 200 200 200"/>
  </custom>
  <default>
    <geom type="capsule" size="0.05" density="1200"/>
    <joint range="-170 170" actuatorfrcrange="-180 180"/>
    <default class="wrist">
      <geom size="0.04"/>
      <joint actuatorfrcrange="-40 40"/>
    </default>
  </default>
  <worldbody>
    <body name="base">
      <geom fromto="0 0 0 0 0 0.15" size="0.07"/>
      <body name="shoulder" pos="0 0 0.15">
        <joint name="shoulder_turn" axis="0 0 1"/>
        <geom fromto="0 0 0 0 0 0.19"/>
        <body name="upper_arm" pos="0 0 0.19">
          <joint name="shoulder_bend" axis="0 1 0" range="-125 125"/>
          <geom fromto="0 0 0 0 0 0.2"/>
          <body name="upper_arm_end" pos="0 0 0.2">
            <joint name="upper_arm_turn" axis="0 0 1"/>
            <geom fromto="0 0 0 0 0 0.22"/>
            <body name="forearm" pos="0 0 0.22">
              <joint name="elbow" axis="0 -1 0" range="-135 135"/>
              <geom fromto="0 0 0 0 0 0.2"/>
              <body name="forearm_end" pos="0 0 0.2" childclass="wrist">
                <joint name="forearm_turn" axis="0 0 1"/>
                <geom fromto="0 0 0 0 0 0.2"/>
                <body name="wrist" pos="0 0 0.2">
                  <joint name="wrist_bend" axis="0 1 0" range="-120 120"/>
                  <geom fromto="0 0 0 0 0 0.05"/>
                  <body name="hand" pos="0 0 0.05">
                    <joint name="wrist_turn" axis="0 0 1"/>
                    <geom fromto="0 0 0 0 0 0.03"/>
                    <site name="attachment_site" pos="0 0 0.07"/>
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
