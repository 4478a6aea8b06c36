# Robot: a rower seen from the side, on a sliding seat and holding an oar: two loops, five freedoms, seven motors
#
# Those counts are from Lee et al. 2005, section VI-C. Lengths, masses, centres of mass and radii of gyration are
# those of P. de Leva's 1996 male, 1.741 m tall. A limb's link stands for both limbs. The rest is ours: the choice
# of joints, their ranges, the body's mass and the machine. The rower faces x, and positive angles flex his joints.
format: 1
name: rowing_machine
parameters: {body: 73}  # kg
links:
  - name: shank  # the feet are strapped to a board that slopes at 45 deg
    joint: {name: ankle, type: revolute, axis: [0, 1, 0], xyz: [0, 0, 0.3], rpy: [0, -45 deg, 0], home: 5 deg,
            limits: {position: [-45 deg, 40 deg]}}
    mass: 2 * 0.0433 * body
    com: [0, 0, (1 - 0.4395) * 0.4403]
    inertia: 2 * 0.0433 * body * (0.251 * 0.4403)**2
  - name: thigh
    joint: {name: knee, type: revolute, axis: [0, -1, 0], xyz: [0, 0, 0.4403], home: 75 deg, limits: {position: [0, 140 deg]}}
    mass: 2 * 0.1416 * body
    com: [0, 0, (1 - 0.4095) * 0.4222]
    inertia: 2 * 0.1416 * body * (0.329 * 0.4222)**2
  - name: pelvis
    joint: {name: hip, type: revolute, axis: [0, 1, 0], xyz: [0, 0, 0.4222], home: 105 deg, limits: {position: [0, 135 deg]}}
    mass: 0.1117 * body
    com: [0, 0, (1 - 0.6115) * 0.1457]
    inertia: 0.1117 * body * (0.615 * 0.1457)**2
  - name: abdomen
    joint: {name: lumbar, type: revolute, axis: [0, 1, 0], xyz: [0, 0, 0.1457], home: 15 deg, limits: {position: [-20 deg, 50 deg]}}
    mass: 0.1633 * body
    com: [0, 0, (1 - 0.4502) * 0.2155]
    inertia: 0.1633 * body * (0.482 * 0.2155)**2
  - name: chest
    joint: {type: fixed, xyz: [0, 0, 0.2155]}
    mass: 0.1596 * body
    com: [0, 0, (1 - 0.2999) * 0.1707]
    inertia: 0.1596 * body * (0.716 * 0.1707)**2
  - name: head
    joint: {type: fixed, xyz: [0, 0, 0.1707 + 0.04]}
    mass: 0.0694 * body
    com: [0, 0, (1 - 0.5976) * 0.2033]
    inertia: 0.0694 * body * (0.362 * 0.2033)**2
  - name: upper_arm
    parent: chest
    joint: {name: shoulder, type: revolute, axis: [0, -1, 0], xyz: [0, 0, 0.1707], home: 45 deg,
            limits: {position: [-50 deg, 180 deg]}}
    mass: 2 * 0.0271 * body
    com: [0, 0, -0.5772 * 0.2817]
    inertia: 2 * 0.0271 * body * (0.285 * 0.2817)**2
  - name: forearm
    joint: {name: elbow, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2817], home: 70 deg, limits: {position: [0, 145 deg]}}
    mass: 2 * 0.0162 * body
    com: [0, 0, -0.4574 * 0.2689]
    inertia: 2 * 0.0162 * body * (0.276 * 0.2689)**2
  - name: hand
    joint: {name: wrist, type: revolute, axis: [0, -1, 0], xyz: [0, 0, -0.2689], limits: {position: [-30 deg, 30 deg]}}
    mass: 2 * 0.0061 * body
    com: [0, 0, -0.79 * 0.0862]
    inertia: 2 * 0.0061 * body * (0.628 * 0.0862)**2
  - name: seat  # its frame is at the height of the hips
    parent: world
    joint: {name: slide, type: prismatic, axis: [1, 0, 0], xyz: [0, 0, 0.45], home: -0.67, actuated: false}
    mass: 2
  - name: oar  # a lever, upright at 0
    parent: world
    joint: {name: oar, type: revolute, axis: [0, 1, 0], xyz: [-0.18, 0, 0], actuated: false}
    mass: 2
    com: [0, 0, 0.45]
    inertia: 2 * 0.9**2 / 12
frames:
  grip: {link: hand, xyz: [0, 0, -0.0862]}
  handle: {link: oar, xyz: [0, 0, 0.9]}
loops:
  - {frames: [pelvis, seat], type: point}
  - {frames: [grip, handle], type: point}
# With the knee and the elbow among these, a straight leg or arm is no singular pose.
independent: [knee, hip, elbow, wrist, oar]
