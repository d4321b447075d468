/* The Cortex-M4's peer of convolution.py: partitioned overlap-save in single precision, on CMSIS-DSP's transforms. */
#include <string.h>

#include "arm_math.h"

#define SIZE (2 * PARTITION)

static arm_rfft_fast_instance_f32 plan;

void prepare(void)
{
    INIT(&plan);
}

/* One partition of inputs. `in` starts with the partition before, and `frames` is a ring of `count` spectra.
 * As in CMSIS-DSP, a spectrum starts with its two real bins. */
void convolve(const float *in, float *out, const float *spectra, float *frames, uint32_t count, uint32_t newest)
{
    float frame[SIZE], sums[SIZE] = {0};
    memcpy(frame, in, sizeof frame);
    arm_rfft_fast_f32(&plan, frame, &frames[newest * SIZE], 0);
    for (uint32_t p = 0; p < count; p++) {
        const float *x = &frames[((newest + count - p) % count) * SIZE], *h = &spectra[p * SIZE];
        sums[0] += x[0] * h[0];
        sums[1] += x[1] * h[1];
#pragma GCC unroll 4
        for (uint32_t k = 2; k < SIZE; k += 2) {
            sums[k] += x[k] * h[k] - x[k + 1] * h[k + 1];
            sums[k + 1] += x[k] * h[k + 1] + x[k + 1] * h[k];
        }
    }
    arm_rfft_fast_f32(&plan, sums, frame, 1);
    memcpy(out, &frame[PARTITION], PARTITION * sizeof *out);
}
