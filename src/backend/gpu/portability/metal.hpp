// As much of Metal's library as a C++ compiler needs to check the types in naga's output.

#define kernel
#define device
#define thread
#define threadgroup
#define constant const
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")

using size_t = decltype(sizeof 0);
template <class To, class From> To as_type(From) { static_assert(sizeof(To) == sizeof(From)); }

namespace metal {
using uint = unsigned;

template <class T, int N> struct vec {
    T x, y, z, w;
    vec() = default;
    vec(T);
    template <class U> explicit vec(vec<U, N>);
    template <class A, class B, class... Rest> vec(A, B, Rest...);
    T& operator[](uint) const;
    vec<T, 2> swapped() const;
#define yx swapped()
#define BINARY(op, Result) friend Result operator op(vec, vec) { return {}; }
#define ARITHMETIC(op) BINARY(op, vec)
    using flags = vec<bool, N>;
    ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/) ARITHMETIC(%)
    ARITHMETIC(&) ARITHMETIC(|) ARITHMETIC(^) ARITHMETIC(<<) ARITHMETIC(>>)
    BINARY(==, flags) BINARY(!=, flags) BINARY(<, flags) BINARY(<=, flags) BINARY(>, flags) BINARY(>=, flags)
    vec operator-() const;
};
#define VECTORS(T) using T##2 = vec<T, 2>; using T##3 = vec<T, 3>; using T##4 = vec<T, 4>;
VECTORS(float) VECTORS(int) VECTORS(uint) VECTORS(bool)

// Operands must be of one type, so that a mismatch is an error.
#define ONE(name) template <class T> T name(T);
#define TWO(name) template <class T> T name(T, T);
#define THREE(name) template <class T> T name(T, T, T);
ONE(abs) ONE(sqrt) ONE(rsqrt) ONE(floor) ONE(ceil) ONE(rint) ONE(trunc) ONE(fract) ONE(sign) ONE(saturate)
ONE(exp) ONE(exp2) ONE(log) ONE(log2) ONE(sin) ONE(cos) ONE(tanh) ONE(ctz) ONE(clz) ONE(popcount)
TWO(min) TWO(max) TWO(pow) TWO(fmod) THREE(fma) THREE(clamp) THREE(mix)
template <class T, class Power> T ldexp(T, Power);
template <class T, class Flag> T select(T, T, Flag);
template <class T, int N> T dot(vec<T, N>, vec<T, N>);
template <int N> bool all(vec<bool, N>);
template <int N> bool any(vec<bool, N>);

struct atomic_uint {};
enum { memory_order_relaxed };
uint atomic_load_explicit(const atomic_uint*, int);
#define ATOMIC(name) uint atomic_##name##_explicit(atomic_uint*, uint, int);
ATOMIC(store) ATOMIC(exchange) ATOMIC(fetch_add) ATOMIC(fetch_sub) ATOMIC(fetch_or) ATOMIC(fetch_and) ATOMIC(fetch_min) ATOMIC(fetch_max)
enum class mem_flags { mem_device, mem_threadgroup };
void threadgroup_barrier(mem_flags);
}
