// Enough of CUDA to run the peers' kernels on one core. Each thread of a block is a coroutine.
#include <ucontext.h>

#include <cmath>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __launch_bounds__(threads)
#define __shared__ static

struct Index {
    unsigned x;
};
static Index threadIdx, blockIdx, blockDim;
static ucontext_t scheduler;
static std::vector<ucontext_t> threads;
static std::function<void()> body;
static bool has_paused;

static void __syncthreads() {
    has_paused = true;
    swapcontext(&threads[threadIdx.x], &scheduler);
}

template <class T> T atomicAdd(T* place, T value) {
    return std::exchange(*place, *place + value);
}

// Each of `arguments` is the address of one.
template <class... T, size_t... at>
void call(void (*kernel)(T...), void** arguments, std::index_sequence<at...>) {
    kernel(*static_cast<T*>(arguments[at])...);
}

template <class... T> void launch(void (*kernel)(T...), unsigned blocks, unsigned size, void** arguments) {
    const size_t STACK = 1 << 15;
    std::vector<char> stacks(size * STACK);
    body = [=] { call(kernel, arguments, std::index_sequence_for<T...>()); };
    threads.resize(blockDim.x = size);
    for (blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
        for (unsigned number = 0; number < size; number++) {
            getcontext(&threads[number]);
            threads[number].uc_stack = {&stacks[number * STACK], 0, STACK};
            threads[number].uc_link = &scheduler;
            makecontext(&threads[number], [] { body(); }, 0);
        }
        do {
            has_paused = false;
            for (threadIdx.x = 0; threadIdx.x < size; threadIdx.x++) {
                swapcontext(&scheduler, &threads[threadIdx.x]);
            }
        } while (has_paused);
    }
}
