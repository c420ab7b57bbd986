// Finds the codes that the source gives to `TapflowError`, also by way of a constant, a helper or a subclass.
import ts from 'typescript'

/** Each code in these files, which are given as name and text. Throws where it cannot tell what a code may be. */
export function findErrorCodes(files: Record<string, string>): string[] {
  const parsed = new Map<string, ts.Node[]>()

  const nodesOf = (name: string) => {
    if (!parsed.has(name))
      parsed.set(name, flatten(ts.createSourceFile(name, files[name]!, ts.ScriptTarget.Latest, true)))
    return parsed.get(name)!
  }

  const nodesNear = (word: string) =>
    Object.keys(files).flatMap((name) => (files[name]!.includes(word) ? nodesOf(name) : []))

  const argumentsOf = (callee: string, index: number, nodes: ts.Node[]): string[] =>
    nodes.flatMap((node) => {
      const isCall = (ts.isCallExpression(node) || ts.isNewExpression(node)) && calleeOf(node) === callee
      return isCall && node.arguments?.[index] ? valuesOf(node.arguments[index]) : []
    })

  function valuesOf(node: ts.Node): string[] {
    if (ts.isStringLiteralLike(node)) return [node.text]
    if (ts.isConditionalExpression(node)) return [node.whenTrue, node.whenFalse].flatMap(valuesOf)
    if (ts.isParenthesizedExpression(node) || ts.isAsExpression(node)) return valuesOf(node.expression)
    // The code of another error is counted where that error is made.
    if (ts.isPropertyAccessExpression(node) && node.name.text === 'code') return []

    if (ts.isTemplateExpression(node)) {
      return node.templateSpans.reduce(
        (heads, span) =>
          heads.flatMap((head) => valuesOf(span.expression).map((text) => head + text + span.literal.text)),
        [node.head.text],
      )
    }

    const values = ts.isIdentifier(node) ? valuesOfName(node) : undefined
    if (values) return values

    throw new Error(`${node.getSourceFile().fileName}: cannot tell which error codes ${node.getText()} stands for`)
  }

  function valuesOfName(name: ts.Identifier): string[] | undefined {
    const inFile = nodesOf(name.getSourceFile().fileName)
    const declares = (node: ts.Node) =>
      (ts.isVariableDeclaration(node) || ts.isParameter(node) || ts.isBindingElement(node)) &&
      node.name.getText() === name.text
    const found =
      inFile.findLast((node) => declares(node) && ts.findAncestor(name, (above) => above === scopeOf(node))) ??
      nodesNear(`export const ${name.text}`).find(declares)

    if (!found) return undefined
    if (ts.isVariableDeclaration(found)) return found.initializer && valuesOf(found.initializer)

    if (ts.isParameter(found)) {
      const helper =
        ts.isMethodDeclaration(found.parent) || ts.isFunctionDeclaration(found.parent)
          ? found.parent
          : found.parent.parent
      const callee = ts.getNameOfDeclaration(helper as ts.Declaration)?.getText()
      const isShared = ts.getCombinedModifierFlags(helper as ts.Declaration) & ts.ModifierFlags.Export
      if (!callee) return undefined

      const given = argumentsOf(callee, found.parent.parameters.indexOf(found), isShared ? nodesNear(callee) : inFile)
      return [...given, ...(found.initializer ? valuesOf(found.initializer) : [])]
    }

    const pattern = (found as ts.BindingElement).parent
    if (ts.isObjectBindingPattern(pattern)) return name.text === 'code' ? [] : undefined

    const index = pattern.elements.indexOf(found as ts.BindingElement)
    const lists = flatten(pattern.parent).filter(ts.isArrayLiteralExpression)
    return lists.flatMap((list) => valuesOf(list.elements[index]!))
  }

  // An error that crosses to another thread or process is written as plain data.
  const asData = nodesNear("code: '").flatMap((node) =>
    ts.isPropertyAssignment(node) ? (/^code: '([a-z]+(?:-[a-z]+)+)'$/.exec(node.getText())?.[1] ?? []) : [],
  )

  const givenTo = (type: string): string[] => {
    // A subclass with a constructor of its own is reached through its `super(…)`.
    const subclasses = nodesNear(`extends ${type}`)
      .filter(ts.isClassDeclaration)
      .filter((node) => baseOf(node) === type && !node.members.some(ts.isConstructorDeclaration))

    return [...argumentsOf(type, 0, nodesNear(type)), ...subclasses.flatMap((node) => givenTo(node.name!.text))]
  }

  return [...new Set([...givenTo('TapflowError'), ...asData])].sort()
}

function flatten(node: ts.Node, nodes: ts.Node[] = []): ts.Node[] {
  nodes.push(node)
  ts.forEachChild(node, (child) => void flatten(child, nodes))

  return nodes
}

function scopeOf(declaration: ts.Node): ts.Node | undefined {
  return ts.findAncestor(declaration, (node) => ts.isFunctionLike(node) || ts.isBlock(node) || ts.isSourceFile(node))
}

/** The name of what is called. For `super(…)` that is the base class. */
function calleeOf({ expression }: ts.CallExpression | ts.NewExpression): string | undefined {
  if (ts.isPropertyAccessExpression(expression)) return expression.name.text
  if (ts.isIdentifier(expression)) return expression.text
  if (expression.kind !== ts.SyntaxKind.SuperKeyword) return undefined

  return baseOf(ts.findAncestor(expression, ts.isClassLike))
}

function baseOf(node: ts.ClassLikeDeclaration | undefined): string | undefined {
  return node?.heritageClauses?.[0]?.types[0]?.expression.getText()
}
