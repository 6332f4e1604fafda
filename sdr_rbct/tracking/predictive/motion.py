"""What a mobile may do in a slot. Sizes are in strides: beamwidths, for most arrays."""

from sdr_rbct.jit import Record, kernel
from sdr_rbct.tracking.predictive.belief import admit, draft

# The velocity's random change each slot, by agility. Which one fits is learned through the weights.
ACCELERATIONS = (0.0, 0.0007, 0.008, 0.06)
STILL, STEADY, WANDERING, AGILE = range(4)

_STIR_CHANCES = (0.001, 0.004, 0.004, 0.0)  # of moving one agility up
_CALM_CHANCE = 0.01  # and down
_REVERSAL_CHANCE = 0.015
_KICK_CHANCE = 0.005  # of an abrupt change of speed
_KICK_STRIDES = 0.3
_JUMP_CHANCE = 0.001  # of being somewhere else nearby, as when one path gives way to another
_JUMP_STRIDES = 1.5
_UNSEEN_STRIDES = 0.15  # the speed that a hidden mobile may have picked up
_FADE_CHANCE = 0.004
_RETURN_CHANCE = 0.08
_MOVED_SHARE = 0.5  # of returns that are not where the mobile was heading
_OTHER_PATH_CHANCE = 0.6  # that when one path fades, another is there, in any direction
_NEW_PATH_CHANCE = 0.02  # that one appears later
_MIN_BRANCH_WEIGHT = 2e-6
_MAX_SPEED_STRIDES = 4.0  # a faster guess could circle round, and pass a still source in step
_MAX_X_VARIANCE = 1.0
_MIN_COSINE_SQUARED = 0.1

# The first belief after a sweep: weight, agility, and the velocity's deviation.
_FIRST_GUESSES = ((0.3, STILL, 0.0), (0.3, STEADY, 0.1), (0.3, WANDERING, 0.5), (0.1, AGILE, 1.3))


@kernel
def first_belief(belief: Record, x: float, x_variance: float, stride_x: float) -> int:
    for index, (weight, agility, deviation) in enumerate(_FIRST_GUESSES):
        guess = belief[index]
        guess.weight, guess.agility, guess.hidden = weight, agility, False
        guess.x, guess.x_variance = x, x_variance
        guess.velocity = guess.covariance = 0.0
        guess.velocity_variance = (deviation * stride_x) ** 2
    return len(_FIRST_GUESSES)


@kernel
def travel(x: float, velocity: float, slots: float) -> tuple[float, float]:
    """x and its velocity after turning at a steady angular rate."""
    if abs(velocity * slots) < 1e-3:
        return x + velocity * slots, velocity
    cosine_squared = max(1 - x * x, _MIN_COSINE_SQUARED)
    turn_squared = (velocity * slots) ** 2 / cosine_squared
    if turn_squared > 4:  # too far to guess
        return x, velocity
    cosine = 1 - turn_squared * (1 / 2 - turn_squared / 24)
    sinc = 1 - turn_squared * (1 / 6 - turn_squared / 120)
    return x * cosine + velocity * slots * sinc, velocity * cosine - x * turn_squared / slots * sinc


@kernel
def _advance(hypothesis: Record, slots: float, stride_x: float) -> None:
    noise = (ACCELERATIONS[hypothesis.agility] * stride_x) ** 2 * slots
    fastest = _MAX_SPEED_STRIDES * stride_x
    velocity = min(max(hypothesis.velocity, -fastest), fastest)
    hypothesis.x, hypothesis.velocity = travel(hypothesis.x, velocity, slots)
    velocity_variance = hypothesis.velocity_variance
    hypothesis.x_variance += slots * (
        2 * hypothesis.covariance + slots * (velocity_variance + noise / 3)
    )
    hypothesis.covariance += slots * (velocity_variance + noise / 2)
    hypothesis.velocity_variance = min(velocity_variance + noise, _MAX_X_VARIANCE)
    if hypothesis.x_variance > _MAX_X_VARIANCE:
        hypothesis.x_variance, hypothesis.covariance = _MAX_X_VARIANCE, 0.0


@kernel
def extrapolate(belief: Record, count: int, pool: Record, slots: float, stride_x: float) -> None:
    """Fill `pool` with each hypothesis `slots` later, if nothing happens to it."""
    for index in range(count):
        _advance(draft(pool, index, belief[index], belief[index].weight), slots, stride_x)


@kernel
def _chance(each_slot: float, slots: float) -> float:
    return min(each_slot * slots, 0.15)


@kernel
def branch(
    belief: Record, count: int, pool: Record, slots: float, hidden_slots: float, stride_x: float
) -> int:
    """Fill `pool` with what each hypothesis may have become `slots` later. Returns how many."""
    size, jumps, hidden = 0, 0.0, 0.0
    for index in range(count):
        parent = belief[index]
        if parent.hidden:
            returns = parent.weight * _chance(_RETURN_CHANCE, slots)
            jumps, hidden = jumps + returns * _MOVED_SHARE, hidden + parent.weight
            _advance(draft(pool, size, parent, parent.weight - returns), slots, stride_x)
            size = admit(pool, size, stride_x)
            child = draft(pool, size, parent, returns * (1 - _MOVED_SHARE))
            child.hidden = False
            _advance(child, slots, stride_x)
            size = admit(pool, size, stride_x)
        else:
            jumps += parent.weight * _chance(_JUMP_CHANCE, slots)
            size = _branch_visible(parent, pool, size, slots, stride_x)

    speed = abs(belief[0].velocity) + _UNSEEN_STRIDES * stride_x
    reach_x = _JUMP_STRIDES * stride_x + speed * (hidden_slots + slots - 1)
    size = _jump(belief[0], pool, size, jumps, reach_x, speed, stride_x)
    if hidden_slots == 0:
        return size
    anywhere = hidden * (_OTHER_PATH_CHANCE if hidden_slots <= 1 else _NEW_PATH_CHANCE)
    return _jump(belief[0], pool, size, anywhere, 1.0, speed, stride_x)


@kernel
def _jump(
    parent: Record,
    pool: Record,
    size: int,
    weight: float,
    reach_x: float,
    speed: float,
    stride_x: float,
) -> int:
    child = draft(pool, size, parent, weight)
    child.x_variance = min(child.x_variance + reach_x**2, _MAX_X_VARIANCE)
    child.velocity = child.covariance = 0.0
    child.velocity_variance, child.agility, child.hidden = speed**2, WANDERING, False
    return admit(pool, size, stride_x)


_STAY, _STIR, _CALM, _REVERSE, _KICK, _FADE = range(6)


@kernel
def _branch_visible(parent: Record, pool: Record, size: int, slots: float, stride_x: float) -> int:
    moving = parent.velocity**2 > 4 * parent.velocity_variance
    can_calm = parent.agility > STEADY or (parent.agility == STEADY and not moving)
    stir = _chance(_STIR_CHANCES[parent.agility], slots)
    calm = _chance(_CALM_CHANCE, slots) * can_calm
    reverse = _chance(_REVERSAL_CHANCE, slots) * moving
    kick, fade = _chance(_KICK_CHANCE, slots), _chance(_FADE_CHANCE, slots)
    chances = (1 - stir - calm - reverse - kick - fade, stir, calm, reverse, kick, fade)
    for event in range(len(chances)):
        if parent.weight * chances[event] < _MIN_BRANCH_WEIGHT:
            continue
        child = draft(pool, size, parent, parent.weight * chances[event])
        if event == _STIR:
            child.agility += 1
        elif event == _CALM:
            child.agility -= 1
            if child.agility == STILL:
                child.velocity = child.covariance = child.velocity_variance = 0.0
        elif event == _REVERSE:
            child.velocity, child.covariance = -child.velocity, -child.covariance
        elif event == _KICK:
            child.velocity_variance += (_KICK_STRIDES * stride_x) ** 2 + child.velocity**2
            child.agility = WANDERING
        elif event == _FADE:
            child.hidden = True
        _advance(child, slots, stride_x)
        size = admit(pool, size, stride_x)
    return size
