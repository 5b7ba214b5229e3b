# Every .pyx is a module. Some also have a C source, which is compiled once for each instruction set.
modules = run_command('sh', '-c', 'ls */*.pyx', check: true).stdout().replace('.pyx', '').split()
kernel_sources = {'base/vectors': 'base/vector_kernels.c', 'cluster/potentials': 'cluster/pair_kernels.c'}

cc = meson.get_compiler('c')
cython = find_program('cython', version: '>=3.1')

# Cython resolves `cimport thalweg._core...` by path, so the build tree shows this folder under that name.
layout = meson.current_build_dir() / 'layout'
run_command('mkdir', '-p', layout / 'thalweg', check: true)
run_command('ln', '-sfn', meson.current_source_dir(), layout / 'thalweg' / '_core', check: true)

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true).stdout().strip()
numpy_random = cc.find_library('npyrandom', dirs: numpy_include / '..' / '..' / 'random' / 'lib', static: true)
libm = cc.find_library('m', required: false)

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {'avx2': ['-mavx2', '-mfma'], 'avx512': ['-mavx512f', '-mavx512dq', '-mfma']}
elif host_machine.cpu_family() == 'aarch64'
  instruction_sets += {'neon': []}
endif

directives = [
  'language_level=3', 'cdivision=True', 'cpow=True', 'boundscheck=False', 'wraparound=False',
  'auto_pickle=False', 'binding=False',
]
module_args = [
  '-I' + numpy_include, '-DNPY_NO_DEPRECATED_API=NPY_2_0_API_VERSION', '-fno-math-errno',
  '-Wno-unused-function',
]

foreach path : modules
  folder = path.split('/')[0]
  name = path.split('/')[1]
  kernels = []
  if path in kernel_sources
    foreach set, flags : instruction_sets
      kernels += static_library(
        f'@name@_@set@', kernel_sources[path],
        c_args: flags + ['-DINSTRUCTIONS=' + set, '-DUSE_' + set.to_upper(), '-ffp-contract=fast', '-fno-math-errno'],
        include_directories: 'base',
        gnu_symbol_visibility: 'hidden',
      )
    endforeach
  endif
  source = custom_target(
    input: path + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: [
      cython, '--fast-fail', '--depfile', '-I', layout, '-X', ','.join(directives),
      '--module-name', f'thalweg._core.@folder@.@name@', '@INPUT@', '-o', '@OUTPUT@',
    ],
  )
  py.extension_module(
    name, source,
    c_args: module_args,
    include_directories: ['base', folder],
    link_with: kernels,
    dependencies: path == 'base/random' ? [numpy_random, libm] : libm,
    override_options: ['optimization=2'],  # the loops that gain from more are in the kernels
    install: true,
    subdir: 'thalweg/_core' / folder,
  )
  py.install_sources(path + '.pyi', subdir: 'thalweg/_core' / folder)
endforeach

py.install_sources('__init__.py', subdir: 'thalweg/_core')
foreach file : run_command('sh', '-c', 'ls */__init__.py', check: true).stdout().split()
  py.install_sources(file, subdir: 'thalweg/_core' / file.split('/')[0])
endforeach
