/* What a Windows DLL needs when it is linked straight against ucrtbase.dll, which is part of
 * Windows 10 and later. That spares users the minutes it takes to compile the MinGW runtime.
 * A build from the sources, with any ordinary toolchain, does not use this file. */
#include <stdarg.h>
#include <stddef.h>

int _fltused = 1;

int DllMainCRTStartup(void *module, unsigned long reason, void *reserved) {
    (void)module, (void)reason, (void)reserved;
    return 1;
}

__declspec(dllimport) int __stdio_common_vsprintf(unsigned long long options, char *text, size_t size,
                                                  const char *format, void *locale, va_list values);

int vsnprintf(char *text, size_t size, const char *format, va_list values) {
    const unsigned long long as_c99 = 2;
    return __stdio_common_vsprintf(as_c99, text, size, format, NULL, values);
}

/* Compilers call this before a stack frame larger than a page, with the size in rax. Windows grows
 * the stack only if each page is touched in turn. All registers are preserved. */
__asm__(".globl ___chkstk_ms\n"
        "___chkstk_ms:\n"
        "  push %rax\n"
        "  push %rdx\n"
        "  lea 24(%rsp), %rdx\n"
        "1:sub $4096, %rdx\n"
        "  test %al, (%rdx)\n"
        "  sub $4096, %rax\n"
        "  ja 1b\n"
        "  pop %rdx\n"
        "  pop %rax\n"
        "  ret\n");
