package io.spirula.rbd;

import java.io.IOException;
import java.lang.reflect.Executable;
import java.lang.reflect.Member;
import java.lang.reflect.Modifier;
import java.lang.reflect.Type;
import java.lang.reflect.TypeVariable;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Lists the public types and members of a directory of the engine's classes, one to a line. */
final class PublicApi {
    private static final int SHOWN =
            Modifier.PUBLIC | Modifier.PROTECTED | Modifier.STATIC | Modifier.ABSTRACT | Modifier.FINAL;

    private PublicApi() {}

    /** Prints the listing, as a release needs it. The directory must be on the class path too. */
    public static void main(String[] arguments) throws IOException {
        in(Path.of(arguments[0])).forEach(System.out::println);
    }

    static SortedSet<String> in(Path classes) throws IOException {
        try (var files = Files.walk(classes.resolve("io/spirula/rbd"))) {
            return files.map(file -> classes.relativize(file).toString())
                    .filter(name -> name.endsWith(".class") && !name.contains("/internal/"))
                    .map(name -> load(name.replace(".class", "").replace('/', '.')))
                    .filter(PublicApi::isPublic)
                    .flatMap(PublicApi::lines)
                    .collect(Collectors.toCollection(TreeSet::new));
        }
    }

    static Stream<String> lines(Class<?> type) {
        var lines = new ArrayList<String>();
        lines.add("is " + kind(type) + generics(type.getTypeParameters()));
        Stream.concat(Stream.ofNullable(type.getGenericSuperclass()), Stream.of(type.getGenericInterfaces()))
                .filter(parent -> !List.of(Object.class, Record.class).contains(parent) && !type.isEnum())
                .forEach(parent -> lines.add("extends " + parent.getTypeName()));
        for (var field : type.getDeclaredFields()) {
            if (isPublic(field)) {
                lines.add(field.getName() + ": " + modifiers(field)
                        + field.getGenericType().getTypeName());
            }
        }
        for (var constructor : type.getDeclaredConstructors()) {
            if (isPublic(constructor)) {
                lines.add("new" + signature(constructor));
            }
        }
        for (var method : type.getDeclaredMethods()) {
            if (isPublic(method)
                    && !(type.isRecord()
                            && List.of("equals", "hashCode", "toString").contains(method.getName()))) {
                lines.add(method.getName() + signature(method) + ": " + modifiers(method)
                        + method.getGenericReturnType().getTypeName());
            }
        }
        return lines.stream()
                .map(line -> (type.getName() + " " + line)
                        .replace("io.spirula.rbd.", "")
                        .replaceAll("java\\.([a-z]+\\.)+", ""));
    }

    private static String kind(Class<?> type) {
        if (type.isInterface()) {
            return type.isSealed() ? "a sealed interface" : "an interface";
        }
        if (type.isEnum() || type.isRecord()) {
            return type.isEnum() ? "an enum" : "a record";
        }
        return Modifier.toString(type.getModifiers() & SHOWN) + " class";
    }

    private static String signature(Executable code) {
        String thrown = code.getExceptionTypes().length == 0 ? "" : " throws " + names(code.getGenericExceptionTypes());
        return generics(code.getTypeParameters()) + "(" + names(code.getGenericParameterTypes())
                + (code.isVarArgs() ? "...)" : ")") + thrown;
    }

    private static String generics(TypeVariable<?>[] variables) {
        return Stream.of(variables)
                .map(each -> "<" + each.getName() + " extends " + names(each.getBounds()) + ">")
                .collect(Collectors.joining());
    }

    private static String names(Type[] types) {
        return Stream.of(types).map(Type::getTypeName).collect(Collectors.joining(", "));
    }

    private static String modifiers(Member member) {
        String words = Modifier.toString(member.getModifiers() & SHOWN & ~Modifier.PUBLIC);
        return words.isEmpty() ? "" : words + " ";
    }

    private static boolean isPublic(Member member) {
        return !member.isSynthetic() && (member.getModifiers() & (Modifier.PUBLIC | Modifier.PROTECTED)) != 0;
    }

    private static boolean isPublic(Class<?> type) {
        return Modifier.isPublic(type.getModifiers())
                && (type.getEnclosingClass() == null || isPublic(type.getEnclosingClass()));
    }

    private static Class<?> load(String name) {
        try {
            return Class.forName(name, false, PublicApi.class.getClassLoader());
        } catch (ClassNotFoundException e) {
            throw new IllegalStateException(e);
        }
    }
}
