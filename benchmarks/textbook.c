/* The two-prey rules the textbook way: draw a site, a neighbour and a uniform, then branch.
 * Each step is a reaction with probability c = 0.5 and otherwise a move, so a unit of model
 * time is two sweeps. Counts are kept as it goes, since the quota needs them. */
#include <stdint.h>

static uint64_t s[4] = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1};

static inline uint64_t rotate(uint64_t x, int k) { return x << k | x >> (64 - k); }

static inline uint64_t next(void) { /* xoshiro256++ */
    uint64_t result = rotate(s[0] + s[3], 23) + s[0], t = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= t, s[3] = rotate(s[3], 45);
    return result;
}

enum { EMPTY, PREY1, PREY2, PREDATOR };
enum { R, S, KAPPA, BETA13, BETA23, PHI13, PHI23, MU1, MU2, H1 };
static const int DY[8] = {0, 0, 1, -1, 1, -1, 1, -1}, DX[8] = {1, -1, 0, 0, 1, -1, -1, 1};

/* count is [zone][state]; the left half is fished. Returns the catch. */
int64_t run(uint8_t *restrict cell, int size, int sweeps, const double *restrict p,
            int64_t *restrict count) {
    int64_t sites = (int64_t)size * size, caught = 0;
    for (int64_t step = 0; step < sweeps * sites; step++) {
        uint64_t where = next();
        int y = (where >> 32) * size >> 32, x = (where & 0xFFFFFFFF) * size >> 32;
        int direction = next() >> 61;
        double u = (next() >> 11) * 0x1p-52; /* below 1 a reaction, above it a move */
        int ny = y + DY[direction], nx = x + DX[direction];
        ny = ny < 0 ? size - 1 : ny == size ? 0 : ny;
        nx = nx < 0 ? size - 1 : nx == size ? 0 : nx;
        int i = y * size + x, j = ny * size + nx, a = cell[i], b = cell[j], new_a = a;
        int zone = 4 * (x >= size / 2);

        if (u >= 1) {
            int mover = a == EMPTY ? b : b == EMPTY ? a : EMPTY;
            if ((mover == PREY1 || mover == PREY2) && u - 1 < p[MU1 + mover - 1]) {
                int other = 4 * (nx >= size / 2);
                cell[j] = a, count[other + b]--, count[other + a]++;
                new_a = b;
            }
        } else if (a == EMPTY) {
            if ((b == PREY1 || b == PREY2) && u < p[R + b - 1]) new_a = b;
        } else if (a == PREDATOR) {
            if (u < p[KAPPA]) new_a = EMPTY;
        } else if (b == PREDATOR && u < p[BETA13 + a - 1]) {
            new_a = u < p[PHI13 + a - 1] ? PREDATOR : EMPTY;
        } else if (a == PREY1 && zone == 0 && (1 - u) * count[PREY1] < p[H1] * sites) {
            new_a = EMPTY, caught++;
        }
        if (new_a != a) cell[i] = new_a, count[zone + a]--, count[zone + new_a]++;
    }
    return caught;
}
