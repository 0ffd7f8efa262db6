"""The force of air and of light on a spacecraft's flat plates, or on a sphere if it has none.

For a plate of area A and normal n on a mass m (Montenbruck and Gill 2000, sections 3.4 and 3.5):

    drag  = -1/2 Cd rho (A / m) (v.n) v
    light = -P (A / m) (s.n) ((absorbed + diffuse) s + 2 (specular (s.n) + diffuse / 3) n)

Here v is the velocity through the air, s the direction to the source, and P its pressure. A plate
that faces away feels nothing. Plates do not shade one another, and absorbed heat is radiated
evenly.
"""

from functools import lru_cache

import numpy as np

from pod_engine.arrays import Floats, norm, rotate_back
from pod_engine.compiled import kernel
from pod_engine.spacecraft.attitude import turns_about
from pod_engine.spacecraft.catalogue import Spacecraft

AREA, VISIBLE, INFRARED = 3, 4, 7
Part = tuple[Floats, Floats]


@lru_cache(maxsize=32)
def plate_table(spacecraft: Spacecraft) -> Floats:
    """Return a row for each plate: its normal, area over mass, and six optical shares.

    Those are absorbed, specular and diffuse, for visible and then infrared light. A sphere is one
    row with a zero normal, and its radiation coefficient as the absorbed share.
    """
    rows = [[*p.normal, p.area_m2, *p.visible, *p.infrared] for p in spacecraft.plates]
    optics = [spacecraft.sphere_radiation_coefficient, 0.0, 0.0]
    table = np.array(rows or [[0.0, 0.0, 0.0, spacecraft.sphere_area_m2, *optics, *optics]])
    table[:, AREA] /= spacecraft.mass_kg
    return table


def parts(spacecraft: Spacecraft, to_celestial: Floats, to_sun: Floats) -> list[Part]:
    """Return the body, and each plate that turns with the Sun, as plate rows and attitudes."""
    table = plate_table(spacecraft)
    turning = [row for row, plate in enumerate(spacecraft.plates) if plate.turns_about]
    if not turning:
        return [(table, to_celestial)]
    found, sun = (
        [(np.delete(table, turning, axis=0), to_celestial)],
        rotate_back(to_celestial, to_sun),
    )
    for row in turning:
        plate = spacecraft.plates[row]
        axis, normal = np.array(plate.turns_about), np.array(plate.normal)
        level = normal - (normal @ axis) * axis
        angle_rad = np.arctan2(sun @ np.cross(axis, level), sun @ level) + np.pi * plate.shaded_side
        found.append((table[row : row + 1], to_celestial @ turns_about(axis, angle_rad)))
    return found


def drag(
    spacecraft: Spacecraft, density_kg_m3: Floats, airspeed_m_s: Floats, body: list[Part]
) -> Floats:
    """Return the GCRS drag in m/s², for the GCRS velocity through the air at each instant."""
    swept = np.zeros(len(airspeed_m_s))
    for table, to_celestial in body:
        if spacecraft.plates:
            facing_m_s = np.maximum(rotate_back(to_celestial, airspeed_m_s) @ table[:, :3].T, 0.0)
        else:
            facing_m_s = norm(airspeed_m_s)[:, None]
        swept += facing_m_s @ table[:, AREA]
    scale = -0.5 * spacecraft.drag_coefficient * density_kg_m3 * swept
    return np.asarray(scale[:, None] * airspeed_m_s)


@kernel
def light_pressure(table: Floats, to_celestial: Floats, beams: Floats) -> Floats:
    """Return the GCRS acceleration of the plates in `table` by `beams`, indexed [instant, beam].

    A beam is the GCRS direction to its source, then its visible and infrared pressure in pascals.
    """
    acceleration = np.zeros((len(beams), 3))
    for i in range(len(beams)):
        for beam in range(beams.shape[1]):
            visible_pa, infrared_pa = beams[i, beam, 3], beams[i, beam, 4]
            x = y = z = 0.0
            for k in range(3):
                x += to_celestial[i, k, 0] * beams[i, beam, k]
                y += to_celestial[i, k, 1] * beams[i, beam, k]
                z += to_celestial[i, k, 2] * beams[i, beam, k]
            push_x = push_y = push_z = 0.0
            for p in range(len(table)):
                nx, ny, nz = table[p, 0], table[p, 1], table[p, 2]
                cosine = 1.0 if nx == 0.0 and ny == 0.0 and nz == 0.0 else nx * x + ny * y + nz * z
                if cosine <= 0.0:
                    continue
                absorbed = visible_pa * table[p, VISIBLE] + infrared_pa * table[p, INFRARED]
                specular = visible_pa * table[p, VISIBLE + 1] + infrared_pa * table[p, INFRARED + 1]
                diffuse = visible_pa * table[p, VISIBLE + 2] + infrared_pa * table[p, INFRARED + 2]
                along_beam = table[p, AREA] * cosine * (absorbed + diffuse)
                along_normal = table[p, AREA] * cosine * 2.0 * (specular * cosine + diffuse / 3.0)
                push_x -= along_beam * x + along_normal * nx
                push_y -= along_beam * y + along_normal * ny
                push_z -= along_beam * z + along_normal * nz
            for k in range(3):
                acceleration[i, k] += (
                    to_celestial[i, k, 0] * push_x
                    + to_celestial[i, k, 1] * push_y
                    + to_celestial[i, k, 2] * push_z
                )
    return acceleration
