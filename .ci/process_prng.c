// Wine 8 has no bcryptprimitives.dll, from which Rust's standard library takes its random numbers.
#include <windows.h>

// This is RtlGenRandom.
BOOLEAN NTAPI SystemFunction036(PVOID bytes, ULONG count);

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) {
    return SystemFunction036(bytes, count);
}
