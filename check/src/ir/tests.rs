use super::*;

const MODULE: &str = r#"target triple = "x86_64-unknown-linux-gnu"
@vtable.0 = private constant <{ [24 x i8], ptr }> <{ [24 x i8] c"@,{\22", ptr @method }>, align 8
@COUNT = internal thread_local global [8 x i8] zeroinitializer, align 8

define internal { i64, ptr } @method(ptr align 1 %self, i64 %x) unnamed_addr #1 !dbg !1 {
start:
  %0 = getelementptr inbounds i8, ptr %table, i64 24
  %1 = load ptr, ptr %0, align 8, !invariant.load !4
  %2 = invoke noundef { i64, ptr } %1(ptr %self, i64 7)
          to label %"next one" unwind label %cleanup, !dbg !2

cleanup:                                          ; preds = %start
  %3 = landingpad { ptr, i32 }
          cleanup
  call void @only_in_a_panic()
  resume { ptr, i32 } %3

"next one":
  call void asm sideeffect "", "r,~{memory}"(ptr %self)
  store atomic i64 1, ptr @COUNT monotonic, align 8
  call void %self(i8 0)
  ret { i64, ptr } %2
}

!1 = distinct !DISubprogram(name: "method", file: !3, line: 1)
!2 = !DILocation(line: 5, column: 18, scope: !1)
!3 = !DIFile(filename: "caf\C3\A9.rs", directory: "/src")
"#;

fn read(text: &str) -> Result<(Module, Symbols)> {
    let mut symbols = Symbols::default();
    Module::read(text.as_bytes(), &mut symbols).map(|module| (module, symbols))
}

#[test]
fn calls_are_told_apart_and_have_places() {
    let (module, symbols) = read(MODULE).unwrap();
    let (method, count) = (&module.functions[0], symbols.find("COUNT").unwrap());
    let uses: Vec<_> = method.uses.iter().map(|each| each.what).collect();
    assert_eq!(uses[..3], [What::Dynamic(24, method.signature), What::Mention(count, None), What::Atomic]);
    assert!(matches!(uses[3..], [What::Pointer(other)] if other != method.signature));
    let Place { file, line, column } = method.uses[0].place;
    assert_eq!((module.files[file as usize].to_str(), line, column), (Some("/src/café.rs"), 5, 18));
    assert_eq!(
        (&*module.globals[0].pointers, module.globals[1].storage),
        (&[(24, method.symbol)][..], Storage::ThreadLocal)
    );
}

#[test]
fn what_is_not_understood_is_an_error() {
    let changes = [
        ("store atomic", "teleport"),
        ("call void %self(i8 0)", "call void %self"),
        ("@COUNT = internal thread_local global", "@COUNT = ifunc"),
        ("define internal", "redefine internal"),
        ("to label %\"next one\"", "to label %nowhere"),
        ("[24 x i8] c\"@,{\\22\"", "i192 0"),
        ("!2 = !DILocation", "!2 = !DIPlace"),
        ("\n}\n", "\n"),
        ("target triple", "target"),
    ];
    for (before, after) in changes {
        assert!(MODULE.contains(before) && read(&MODULE.replace(before, after)).is_err(), "{after}");
    }
    assert!(read("").is_err());
}
