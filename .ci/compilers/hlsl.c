// hlsl.exe LIBRARY FILE...
//
// Compiles each file with DXC (dxcompiler.dll) or FXC (d3dcompiler_47.dll), and with the options that wgpu gives them.

#define COBJMACROS
#include <d3dcompiler.h>
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

// MinGW has no header for DXC. These are the leading methods of IDxcCompiler3 and of IDxcResult.
typedef struct {
    const void *text;
    SIZE_T length;
    UINT code_page;
} DxcBuffer;

typedef const struct {
    void *of_unknown[3];
    HRESULT (*get_status)(void *self, HRESULT *status);
    void *get_result;
    HRESULT (*get_errors)(void *self, ID3DBlob **errors);
} *DxcResult;

typedef const struct {
    void *of_unknown[3];
    HRESULT (*compile)(void *self, const DxcBuffer *source, LPCWSTR *arguments, UINT32 count, void *includes,
                       REFIID wanted, DxcResult **result);
} *DxcCompiler;

typedef HRESULT (*DxcCreate)(REFCLSID class, REFIID wanted, DxcCompiler **compiler);

static const GUID COMPILER_CLASS = {0x73e22d93, 0xe6ce, 0x47f3, {0xb5, 0xbf, 0xf0, 0x66, 0x4f, 0x39, 0xc1, 0xb0}};
static const GUID COMPILER_INTERFACE = {0x228b4687, 0x5a6a, 0x4730, {0x90, 0x0c, 0x97, 0x02, 0xb2, 0x20, 0x3f, 0x54}};
static const GUID RESULT_INTERFACE = {0x58346cda, 0xdde7, 0x4497, {0x94, 0x61, 0x6f, 0x87, 0xaf, 0x5e, 0x06, 0x59}};

static HRESULT compile(HMODULE library, const char *text, size_t length, ID3DBlob **errors) {
    pD3DCompile fxc = (pD3DCompile)GetProcAddress(library, "D3DCompile");
    if (fxc) {
        ID3DBlob *code;
        return fxc(text, length, "kernel", NULL, NULL, "main", "cs_5_1", D3DCOMPILE_ENABLE_STRICTNESS, 0, &code, errors);
    }
    DxcCreate create = (DxcCreate)GetProcAddress(library, "DxcCreateInstance");
    DxcCompiler *dxc;
    if (!create || FAILED(create(&COMPILER_CLASS, &COMPILER_INTERFACE, &dxc))) return E_FAIL;
    LPCWSTR arguments[] = {L"-T", L"cs_6_5", L"-E", L"main", L"-HV", L"2018", L"-Ges"};
    DxcBuffer source = {text, length, CP_UTF8};
    DxcResult *result;
    HRESULT status = (*dxc)->compile(dxc, &source, arguments, ARRAYSIZE(arguments), NULL, &RESULT_INTERFACE, &result);
    if (SUCCEEDED(status)) {
        (*result)->get_status(result, &status);
        (*result)->get_errors(result, errors);
    }
    return status;
}

int main(int count, char **arguments) {
    HMODULE library = count > 1 ? LoadLibraryA(arguments[1]) : NULL;
    if (!library) {
        fputs("The first argument must name the compiler's library.\n", stderr);
        return 2;
    }
    static char text[1 << 22];
    int accepted = 0;
    for (int k = 2; k < count; k++) {
        FILE *file = fopen(arguments[k], "rb");
        if (!file) {
            perror(arguments[k]);
            return 2;
        }
        size_t length = fread(text, 1, sizeof text, file);
        fclose(file);
        ID3DBlob *errors = NULL;
        if (SUCCEEDED(compile(library, text, length, &errors))) {
            accepted++;
            continue;
        }
        fprintf(stderr, "%s rejects %s\n", arguments[1], arguments[k]);
        if (errors) fwrite(ID3D10Blob_GetBufferPointer(errors), 1, ID3D10Blob_GetBufferSize(errors), stderr);
    }
    printf("%d of %d kernels accepted\n", accepted, count - 2);
    return accepted != count - 2;
}
