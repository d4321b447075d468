/* The timed loops of c_host.py. Each takes `count` samples through its filter, `rounds` times. */
#include <immintrin.h>
#include <liquid/liquid.h>
#include <string.h>

#include "work.h"

void run_ours(const int16_t *in, int16_t *out, size_t count, size_t rounds)
{
    static work_state state;
    work_init(&state);
    while (rounds--) {
        work_process(&state, in, out, count);
    }
}

void run_liquid(float *taps, float *in, float *out, size_t count, size_t rounds)
{
    firfilt_rrrf filter = firfilt_rrrf_create(taps, TAPS);
    while (rounds--) {
        firfilt_rrrf_execute_block(filter, in, (unsigned)count, out);
    }
    firfilt_rrrf_destroy(filter);
}

/* The two plain float loops. `in` has TAPS - 1 samples of history before it; the taps are symmetric. */
void run_float_dot(const float *restrict taps, const float *restrict in, float *restrict out, size_t count,
                   size_t rounds)
{
    while (rounds--) {
        for (size_t n = 0; n < count; n++) {
            float sum = 0;
            for (size_t k = 0; k < TAPS; k++) {
                sum += taps[k] * in[n + k];
            }
            out[n] = sum;
        }
        __asm__ volatile("" ::: "memory");
    }
}

void run_float_across(const float *restrict taps, const float *restrict in, float *restrict out, size_t count,
                      size_t rounds)
{
    while (rounds--) {
        memset(out, 0, count * sizeof *out);
        for (size_t k = 0; k < TAPS; k++) {
            for (size_t n = 0; n < count; n++) {
                out[n] += taps[k] * in[n + k];
            }
        }
        __asm__ volatile("" ::: "memory");
    }
}

/* The core's peak: 12 independent vpmaddwd, of 16 multiply-adds each, and nothing else. */
void run_peak(size_t rounds)
{
    while (rounds--) {
        __asm__ volatile(".irp r,0,1,2,3,4,5,6,7,8,9,10,11\n vpmaddwd %%ymm14, %%ymm15, %%ymm\\r\n .endr"
                         ::: "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9",
                             "xmm10", "xmm11");
    }
    _mm256_zeroupper();
}
