/* The timed loops of fft_peers.py. Each takes `count` elements through its transform, `rounds` times. */
#include <fftw3.h>

#include "work.h"

void run_ours(const void *in, void *out, size_t count, size_t rounds)
{
#if TAPS
    static work_state state;
    work_init(&state);
    while (rounds--) {
        work_process(&state, in, out, count);
    }
#else
    (void)count;
    while (rounds--) {
        work_process(in, out);
    }
#endif
}

/* With TAPS, `in` starts with TAPS - 1 samples of history, and each of the reversed taps is given twice. */
void run_peer(const float *taps, float *in, float *out, size_t count, size_t rounds)
{
    static float sums[2 * SIZE] __attribute__((aligned(64)));
    static fftwf_plan plan;
    if (!plan) {
        plan = fftwf_plan_dft_1d(SIZE, (fftwf_complex *)sums, (fftwf_complex *)out, FFTW_FORWARD, FFTW_PATIENT);
    }
    while (rounds--) {
        for (size_t done = 0; done < (TAPS ? count : 1); done += 2 * SIZE) {
            for (size_t i = 0; TAPS && i < 2 * SIZE; i++) {
                float sum = 0;
#pragma GCC unroll 16
                for (size_t k = 0; k < 2 * TAPS; k += 2 * SIZE) {
                    sum += taps[k + i] * in[done + k + i];
                }
                sums[i] = sum;
            }
            fftwf_execute_dft(plan, (fftwf_complex *)(TAPS ? sums : in), (fftwf_complex *)&out[done]);
        }
    }
}
