// The kit's sweeps as a CUDA programmer would write them. with_cupy.py launches them.
// Arrays of instances are indexed by variable and then by instance.

// So many steps are summed in f32 before they join a total in f64.
#define SPAN 100

extern "C" __global__ void lnk(int count, int steps, const float* __restrict__ generator,
                               const float* __restrict__ each, float* mean) {
    int k = blockIdx.x * blockDim.x + threadIdx.x;
    if (k >= count) return;
    const float dt = 1e-3f, ka = 131, ksi = 6, ksr = 0.02f;
    float threshold = each[k], kfi = each[count + k], kfr = each[2 * count + k];
    float r = each[3 * count + k], a = each[4 * count + k], i = each[5 * count + k];
    double total = 0;
    for (int first = 0; first < steps; first += SPAN) {
        float partial = 0;
        for (int n = first; n < first + SPAN; n++) {
            partial += a;
            float u = 1 / (1 + expf(10 * (threshold - generator[n])));
            float on = u * ka, back = u * ksr;
            float r2 = r + dt / 2 * (kfr * i - on * r);
            float a2 = a + dt / 2 * (on * r - kfi * a);
            float i2 = i + dt / 2 * (kfi * a - (kfr + ksi) * i + back * (1 - r - a - i));
            r += dt * (kfr * i2 - on * r2);
            a += dt * (on * r2 - kfi * a2);
            i += dt * (kfi * a2 - (kfr + ksi) * i2 + back * (1 - r2 - a2 - i2));
        }
        total += partial;
    }
    mean[k] = total / steps;
}

extern "C" __global__ void cone(int count, int steps, const float* __restrict__ light,
                                const float* __restrict__ each, float* level) {
    int k = blockIdx.x * blockDim.x + threadIdx.x;
    if (k >= count) return;
    const float dt = 1e-4f;
    float r = each[k], p = each[count + k], g = each[2 * count + k], c = each[3 * count + k];
    float sigma = each[4 * count + k], eta = each[5 * count + k];
    float beta = each[6 * count + k], s_max = each[7 * count + k];
    double total = 0;
    for (int first = 0; first < steps; first += SPAN) {
        float partial = 0;
        for (int n = first; n < first + SPAN; n++) {
            float current = 0.01f * g * g * g, square = c * c;
            partial += current;
            g += dt * (s_max / (1 + 16 * square * square) - p * g);
            p += dt * (r + eta - sigma * p);
            r += dt * (10 * light[n] - sigma * r);
            c += dt * beta * (current * (1 / 428.75f) - c);
        }
        total += partial;
    }
    level[k] = total / steps;
}

struct Point {
    float x, y, z;

    __device__ Point plus(float scale, Point slope) const {
        return {x + scale * slope.x, y + scale * slope.y, z + scale * slope.z};
    }
    __device__ Point slope(float sigma, float rho) const {
        return {sigma * (y - x), x * (rho - z) - y, x * y - 8.f / 3 * z};
    }
};

extern "C" __global__ void lorenz(int count, int steps, const float* each, float* ends) {
    int k = blockIdx.x * blockDim.x + threadIdx.x;
    if (k >= count) return;
    const float dt = 1e-3f, sigma = each[k], rho = each[count + k];
    Point at = {1, 0, 0};
    for (int n = 0; n < steps; n++) {
        Point a = at.slope(sigma, rho);
        Point b = at.plus(dt / 2, a).slope(sigma, rho);
        Point c = at.plus(dt / 2, b).slope(sigma, rho);
        Point d = at.plus(dt, c).slope(sigma, rho);
        at = at.plus(dt / 6, a.plus(2, b).plus(2, c).plus(1, d));
    }
    ends[k] = at.x, ends[count + k] = at.y, ends[2 * count + k] = at.z;
}

// A number strictly between 0 and 1, from the generator PCG.
__device__ float uniform(unsigned long long& state) {
    state = state * 6364136223846793005ull + 1442695040888963407ull;
    unsigned bits = ((state >> 18) ^ state) >> 27, turn = state >> 59;
    bits = (bits >> turn) | (bits << (-turn & 31));
    return ((bits >> 8) | 1) * (1.f / (1 << 24));
}

__device__ unsigned long long seed_of_thread() {
    return (blockIdx.x * blockDim.x + threadIdx.x + 1) * 0x9e3779b97f4a7c15ull;
}

// A depressing synapse whose release probability learns. Times are in steps of 0.1 ms.
struct Synapse {
    float p, missing, rate, spikes;
    int since;

    __device__ float release(int n) {
        missing *= expf((since - n) / 2000.f);
        float released = p * (1 - missing);
        missing += released, since = n, spikes += 1;
        return 2.7182818f * 13 * released;
    }
    __device__ void learn() {
        rate += 0.048770575f * (spikes / 5e-3f - rate);
        float b = 1.8f - rate / (rate + 15), w = 0.2f * rate, s = w * (b - 1);
        float slope = (1 - w * p) / (p * (1 + w * p)) + s / fmaxf(b + s * p, 0.1f);
        p = fminf(fmaxf(p + slope * (5e-3f / 7), 0.01f), 1);
        spikes = 0;
    }
};

// One warp for each network, and one thread for each cell with its sources. `levels` has the
// logarithm of the contrast in each second, for even networks and then for odd ones.
extern "C" __global__ void network(int count, int steps, const float* levels, float* results) {
    const int CELLS = 30, INPUTS = 30, LEARN = 50, LATENCY = 10, SECOND = 10000, TESTS = 8;
    const float dt = 1e-4f, turn = 2 * 6.2831853f * dt, decay = 0.90483742f;
    __shared__ float mail[LEARN][32], lateral[2 * LATENCY];
    const int cell = threadIdx.x, seconds = steps / SECOND;
    unsigned long long state = seed_of_thread();

    Synapse own = {0.55f}, sources[INPUTS];
    float background[INPUTS], due[INPUTS];
    for (int j = 0; j < INPUTS; j++) {
        float radius = sqrtf(-2 * logf(uniform(state)));
        background[j] = 20 + 5 * radius * cosf(6.2831853f * uniform(state));
        sources[j] = {0.55f, 0, fmaxf(background[j], 0)};
        due[j] = -logf(uniform(state)) / ((background[j] + 40) * dt);
    }
    for (int n = 0; n < LEARN; n++) mail[n][cell] = 0;
    if (cell < 2 * LATENCY) lateral[cell] = 0;
    __syncthreads();

    // Potentials count from rest. `shadow` is the potential without spikes.
    float g = 0, x = 0, v = 0, shadow = 0, sums[4] = {};
    int wait = 0;
    for (int first = 0; first < steps; first += LEARN) {
        int second = first / SECOND, since_adapted = second - (seconds - 2 * TESTS);
        float level = levels[blockIdx.x % 2 * seconds + second];
        bool is_test = since_adapted >= 0 && since_adapted % 2 == 0;
        // Candidates come at a source's peak rate, and some are rejected.
        for (int j = 0; j < INPUTS; j++) {
            float peak = background[j] + 40;
            for (; due[j] < LEARN; due[j] -= logf(uniform(state)) / (peak * dt)) {
                int n = first + (int)due[j];
                float rate = background[j] + level * (8 + 12 * sinf(turn * (n % SECOND)));
                if (uniform(state) * peak < rate) mail[n - first][cell] += sources[j].release(n);
            }
            due[j] -= LEARN;
            sources[j].learn();
        }
        for (int start = first; start < first + LEARN; start += LATENCY) {
            for (int n = start; n < start + LATENCY; n++) {
                x += mail[n % LEARN][cell] + lateral[n % (2 * LATENCY)];
                mail[n % LEARN][cell] = 0;
                float mean = 0.95162582f * g + 0.0467884f * x, resistance = 1 / (mean / 2 + 5015.5f);
                g = (g + 0.1f * x) * decay, x *= decay;
                float push = 60 * mean * resistance, pull = (mean + 31) * resistance;
                v = wait > 0 ? -1 : v + push - pull * v;
                shadow += push - pull * shadow;
                if (is_test) {
                    sums[0] += shadow;
                    sums[1] += shadow * sinf(turn * (n % SECOND));
                    sums[2] += shadow * cosf(turn * (n % SECOND));
                }
                if (wait-- <= 0 && v >= 10 && cell < CELLS) {
                    v = -1, wait = 20, sums[3] += is_test;
                    // All cells get the release, and the sender takes it back.
                    float released = own.release(n);
                    atomicAdd(&lateral[(n + LATENCY) % (2 * LATENCY)], released);
                    mail[(n + LATENCY) % LEARN][cell] -= released;
                }
            }
            __syncthreads();
            if (cell < LATENCY) lateral[(start + cell) % (2 * LATENCY)] = 0;
            __syncthreads();
        }
        own.learn();
    }
    for (int which = 0; which < 4 && cell < CELLS; which++) {
        atomicAdd(&results[which * count + blockIdx.x], sums[which] / (CELLS * TESTS));
    }
}

// One block for each circuit, with four cells in each thread. Spikes take two steps to arrive, so
// they are delivered after every second step. Four circuits share a wiring.
extern "C" __global__ void __launch_bounds__(1024)
coba(int count, int steps, const int* __restrict__ starts, const unsigned short* __restrict__ targets,
     const float* inhibition, float* rate) {
    const int CELLS = 4000, EXCITATORY = 3200, EACH = 4, DELAY = 2;
    // An inbox counts excitatory spikes in its lower half, and inhibitory ones in its upper half.
    __shared__ unsigned inbox[DELAY][CELLS], sent[2];
    __shared__ unsigned short outbox[CELLS];
    const int thread = threadIdx.x, *wiring = starts + blockIdx.x / 4 * CELLS;
    const float weight = inhibition[blockIdx.x % 4];
    unsigned long long state = seed_of_thread();

    float v[EACH], excitation[EACH] = {}, inhibited[EACH] = {}, spikes = 0;
    int wait[EACH] = {};
    for (int k = 0; k < EACH; k++) v[k] = -60 + 10 * uniform(state);
    for (int cell = thread; cell < CELLS; cell += 1024) inbox[0][cell] = inbox[1][cell] = 0;
    if (thread < 2) sent[thread] = 0;
    __syncthreads();

    for (int window = 0; window < steps / DELAY; window++) {
#pragma unroll
        for (int k = 0; k < EACH; k++) {
            int cell = thread + 1024 * k;
            for (int n = 0; n < DELAY && cell < CELLS; n++) {
                unsigned arrived = inbox[n][cell];
                inbox[n][cell] = 0;
                excitation[k] += 6.f * (arrived & 0xffff), inhibited[k] += weight * (arrived >> 16);
                if (v[k] > -50) {
                    v[k] = -60, wait[k] = 50, spikes += cell < EXCITATORY;
                    outbox[atomicAdd(&sent[window % 2], 1u)] = DELAY * cell + n;
                }
                float current = 10 * (-60 - v[k]) - excitation[k] * v[k] + inhibited[k] * (-80 - v[k]);
                if (wait[k]-- <= 0) v[k] += (current + 200) * (0.1f / 200);
                excitation[k] *= 0.98f, inhibited[k] *= 0.99f;
            }
        }
        __syncthreads();
        for (unsigned entry = thread / 32; entry < sent[window % 2]; entry += 32) {
            int source = outbox[entry] / DELAY, n = outbox[entry] % DELAY;
            for (int at = wiring[source] + thread % 32; at < wiring[source + 1]; at += 32) {
                atomicAdd(&inbox[n][targets[at]], source < EXCITATORY ? 1u : 1u << 16);
            }
        }
        if (thread == 0) sent[(window + 1) % 2] = 0;
        __syncthreads();
    }
    if (spikes > 0) atomicAdd(&rate[blockIdx.x], spikes / (EXCITATORY * steps * 1e-4f));
}
