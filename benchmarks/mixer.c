/* The peers of benchmarks/mixer.py, and on this machine the loops that time both sides. */
#include <stddef.h>
#include <stdint.h>

#if defined(WITH_WORDS)
#include <arm_acle.h>
typedef int16_t sample;
#define FITTED(value) (sample)__ssat((int32_t)(value), 16)
#else
typedef float sample;
#define FITTED(value) (value)
#endif

/* A phasor is multiplied by a step for each real sample, and is brought back to a size of 1 after each call. */
void rotate(float *state, const sample *in, sample *out, size_t count)
{
    float re = state[0], im = state[1];
    const float step_re = state[2], step_im = state[3];
    for (size_t i = 0; i < count; i++) {
        const float x = in[i], next = re * step_re - im * step_im;
        out[2 * i] = FITTED(x * re);
        out[2 * i + 1] = FITTED(x * im);
        im = re * step_im + im * step_re;
        re = next;
    }
    const float gain = 1.5f - 0.5f * (re * re + im * im);
    state[0] = re * gain;
    state[1] = im * gain;
}

#if defined(WITH_VOLK)
#include <volk/volk.h>
#include "work.h"

void run_ours(const int16_t *in, int16_t *out, size_t count, size_t rounds)
{
    work_state state;
    work_init(&state);
    while (rounds--) {
        work_process(&state, in, out, 2 * count);
    }
}

void run_volk(const lv_32fc_t *step, const lv_32fc_t *in, lv_32fc_t *out, size_t count, size_t rounds)
{
    lv_32fc_t phasor = 1;
    while (rounds--) {
        volk_32fc_s32fc_x2_rotator_32fc(out, in, *step, &phasor, count);
    }
}
#endif
