# Robot: a humanoid's upper body, a tree of two 7-joint arms, a 2-joint waist and a 2-joint neck
#
# Lengths, masses, centres of mass and radii of gyration are those of P. de Leva's 1996 male; an inertia is the
# mass times a squared radius. The rest is ours: the body's mass, the shoulders' width, the limits and the
# shapes. The origin is between the hips, x is ahead and y is to the left. At 0 the arms hang.
format: 1
name: humanoid
parameters: {body: 73, dumbbell: 5}  # kg
links:
  - name: pelvis
    joint: {name: waist_yaw, type: revolute, axis: [0, 0, 1],
            limits: {position: [-45 deg, 45 deg], velocity: 6, effort: 80}}
  - name: trunk
    joint: {name: waist_pitch, type: revolute, axis: [0, 1, 0],
            limits: {position: [-20 deg, 60 deg], velocity: 6, effort: 200}}
    mass: 0.4346 * body
    com: [0, 0, (1 - 0.4486) * 0.5319]
    inertia: [0.4346 * body * 0.0392, 0.4346 * body * 0.0341, 0.4346 * body * 0.0103]
  - name: neck
    joint: {name: neck_yaw, type: revolute, axis: [0, 0, 1], xyz: [0, 0, 0.5719],
            limits: {position: [-70 deg, 70 deg], velocity: 6, effort: 10}}
  - name: head
    joint: {name: neck_pitch, type: revolute, axis: [0, 1, 0],
            limits: {position: [-50 deg, 50 deg], velocity: 6, effort: 20}}
    mass: 0.0694 * body
    com: [0, 0, (1 - 0.5976) * 0.2033]
    inertia: [0.0694 * body * 0.00542, 0.0694 * body * 0.00584, 0.0694 * body * 0.00402]
  - name: right_shoulder_1
    parent: trunk
    joint: {name: right_shoulder_pitch, type: revolute, axis: [0, -1, 0], xyz: [0, -0.2, 0.5319],
            limits: {position: [-50 deg, 180 deg], velocity: 6, effort: 60}}
  - name: right_shoulder_2
    joint: {name: right_shoulder_roll, type: revolute, axis: [-1, 0, 0],
            limits: {position: [-20 deg, 80 deg], velocity: 6, effort: 50}}
  - name: right_upper_arm
    joint: {name: right_shoulder_yaw, type: revolute, axis: [0, 0, -1],
            limits: {position: [-70 deg, 90 deg], velocity: 6, effort: 30}}
    mass: 0.0271 * body
    com: [0, 0, -0.5772 * 0.2817]
    inertia: [0.0271 * body * 0.00645, 0.0271 * body * 0.00574, 0.0271 * body * 0.00198]
  - name: right_elbow_link
    joint: {name: right_elbow, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2817],
            limits: {position: [0, 145 deg], velocity: 6, effort: 50}}
  - name: right_forearm
    joint: {name: right_wrist_yaw, type: revolute, axis: [0, 0, -1],
            limits: {position: [-80 deg, 80 deg], velocity: 6, effort: 8}}
    mass: 0.0162 * body
    com: [0, 0, -0.4574 * 0.2689]
    inertia: [0.0162 * body * 0.00551, 0.0162 * body * 0.00508, 0.0162 * body * 0.00106]
  - name: right_wrist
    joint: {name: right_wrist_pitch, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2689],
            limits: {position: [-30 deg, 30 deg], velocity: 6, effort: 10}}
  - name: right_hand
    joint: {name: right_wrist_roll, type: revolute, axis: [-1, 0, 0],
            limits: {position: [-60 deg, 60 deg], velocity: 6, effort: 10}}
    mass: 0.0061 * body
    com: [0, 0, -0.79 * 0.0862]
    inertia: [0.0061 * body * 0.00293, 0.0061 * body * 0.00196, 0.0061 * body * 0.00119]
  - name: left_shoulder_1
    parent: trunk
    joint: {name: left_shoulder_pitch, type: revolute, axis: [0, -1, 0], xyz: [0, 0.2, 0.5319],
            limits: {position: [-50 deg, 180 deg], velocity: 6, effort: 60}}
  - name: left_shoulder_2
    joint: {name: left_shoulder_roll, type: revolute, axis: [1, 0, 0],
            limits: {position: [-20 deg, 80 deg], velocity: 6, effort: 50}}
  - name: left_upper_arm
    joint: {name: left_shoulder_yaw, type: revolute, axis: [0, 0, 1],
            limits: {position: [-70 deg, 90 deg], velocity: 6, effort: 30}}
    mass: 0.0271 * body
    com: [0, 0, -0.5772 * 0.2817]
    inertia: [0.0271 * body * 0.00645, 0.0271 * body * 0.00574, 0.0271 * body * 0.00198]
  - name: left_elbow_link
    joint: {name: left_elbow, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2817],
            limits: {position: [0, 145 deg], velocity: 6, effort: 50}}
  - name: left_forearm
    joint: {name: left_wrist_yaw, type: revolute, axis: [0, 0, 1],
            limits: {position: [-80 deg, 80 deg], velocity: 6, effort: 8}}
    mass: 0.0162 * body
    com: [0, 0, -0.4574 * 0.2689]
    inertia: [0.0162 * body * 0.00551, 0.0162 * body * 0.00508, 0.0162 * body * 0.00106]
  - name: left_wrist
    joint: {name: left_wrist_pitch, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2689],
            limits: {position: [-30 deg, 30 deg], velocity: 6, effort: 10}}
  - name: left_hand
    joint: {name: left_wrist_roll, type: revolute, axis: [1, 0, 0],
            limits: {position: [-60 deg, 60 deg], velocity: 6, effort: 10}}
    mass: 0.0061 * body
    com: [0, 0, -0.79 * 0.0862]
    inertia: [0.0061 * body * 0.00293, 0.0061 * body * 0.00196, 0.0061 * body * 0.00119]
  - name: weight  # two masses, 0.2 m apart along x
    parent: right_hand
    joint: {type: fixed, xyz: [0, 0, -0.0862]}
    mass: dumbbell
    inertia: [0.001 * dumbbell, 0.011 * dumbbell, 0.011 * dumbbell]
shapes:
  chest: {frame: trunk, capsule: 0.12, to: [0, 0, 0.42]}
  skull: {frame: head, sphere: 0.1, xyz: [0, 0, 0.1]}
  dumbbell: {frame: weight, capsule: 0.05, from: [-0.1, 0, 0], to: [0.1, 0, 0]}
